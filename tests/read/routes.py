"""Helpers for the tests of the routes by which a file reaches the workers."""

from contextlib import contextmanager


def flip_a_bit(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 1
    path.write_bytes(content)


@contextmanager
def settings_of(spark, settings):
    """Give the session these settings for a while."""
    for name, value in settings.items():
        spark.conf.set(name, value)
    try:
        yield
    finally:
        for name in settings:
            spark.conf.unset(name)
