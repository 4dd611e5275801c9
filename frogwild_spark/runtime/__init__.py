"""Spark, Arrow and file plumbing that every stage shares."""
