import pytest

from frogwild_spark.runtime.uris import holds_credentials, redact


@pytest.mark.parametrize(
    "uri",
    [
        "s3a://KEY:SECRET@bucket/edges",
        "s3a://KEY:a/b+SECRET@x@bucket/edges",
        "s3a://KEY:12/SECRET@bucket/edges",
        "wasbs://box@account/edges?sv=1&sig=SECRET",
        "jdbc:postgresql://db/graph?password=SECRET",
    ],
)
def test_secrets_are_hidden(uri):
    assert holds_credentials(uri)
    assert "SECRET" not in redact(f"Cannot read {uri}: denied")


@pytest.mark.parametrize(
    "uri",
    ["abfss://box@account/e", "hdfs://node:8020/home/a@b/e", "s3://b/day=1/part-?.csv", "/a:b@c"],
)
def test_plain_paths_are_left_alone(uri):
    assert redact(uri) == uri
