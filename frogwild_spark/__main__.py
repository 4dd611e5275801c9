"""`python -m frogwild_spark` runs the `frogwild` command."""

from frogwild_spark.cli.job import main

main()
