"""`watermark-kafka`: feeds a stream from a Kafka topic, and writes its outputs to a file, both exactly once.

It is a program, not a library, and uses only the client's public API, so it can be copied and changed.
"""
