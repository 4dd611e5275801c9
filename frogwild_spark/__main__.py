from frogwild_spark.cli.job import main

main()
