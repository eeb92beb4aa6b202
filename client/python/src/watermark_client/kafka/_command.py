"""The consumer's flags, and its life from start to exit."""

import argparse
import logging
import re
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

from watermark_client import Client, Tls, WatermarkError

from ._results import ResultWriter

_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600}


def _seconds(text: str) -> float:
    if not (match := re.fullmatch(r"(\d+)(ms|s|m|h)", text)) or not int(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration above zero, such as 500ms, 30s or 10m")
    return int(match[1]) * _UNIT_SECONDS[match[2]]


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError("a Kafka setting is written NAME=VALUE")
    return name.strip(), value.strip()


def _parser() -> argparse.ArgumentParser:
    about = "Feeds a watermarkd stream from a Kafka topic, and writes its outputs to a file, both exactly once."
    parser = argparse.ArgumentParser(prog="watermark-kafka", description=about)
    add = parser.add_argument
    add("stream", help="the stream to feed, which must exist")
    add("--brokers", required=True, metavar="HOST:PORT,...")
    add("--topic", required=True)
    add("--group", help="the consumer group (default: watermark-STREAM)")
    add("--output", type=Path, metavar="FILE", help="append every output to this file, as JSON Lines")
    add("--subscription", default="kafka", help="the subscription behind --output (default: kafka)")
    add("--refresh", type=_seconds, default="10s", metavar="DURATION", help="how often to list partitions (10s)")
    add("--remove-after", type=_seconds, default="5m", metavar="DURATION", help="forget a partition gone so long (5m)")
    add("-X", action="append", default=[], metavar="NAME=VALUE", dest="settings", help="a librdkafka setting")
    add("--kafka-config", type=Path, metavar="FILE", help="librdkafka settings, one NAME=VALUE a line")
    add("--server", default="127.0.0.1:50051", metavar="ADDR", help="the daemon (default: 127.0.0.1:50051)")
    add("--token-file", type=Path, metavar="FILE", help="holds the bearer token")
    add("--tls-ca", type=Path, metavar="FILE", help="turns on TLS, and trusts these authorities")
    add("--tls-cert", type=Path, metavar="FILE")
    add("--tls-key", type=Path, metavar="FILE")
    add("--tls-server-name", metavar="NAME")
    return parser


def _client(args: argparse.Namespace) -> Client:
    tls = None
    if args.tls_ca:
        tls = Tls(roots=args.tls_ca, certificate=args.tls_cert, key=args.tls_key, server_name=args.tls_server_name)
    elif args.tls_cert or args.tls_key or args.tls_server_name:
        raise ValueError("TLS needs --tls-ca, the authorities to trust")
    token = args.token_file.read_text() if args.token_file else None
    return Client(args.server, token=token, tls=tls)


def _run(args: argparse.Namespace) -> None:
    from ._feed import Feed, kafka_consumer
    from ._topic import Topic

    lines = args.kafka_config.read_text().splitlines() if args.kafka_config else []
    settings = dict(_setting(line) for line in [*lines, *args.settings] if line.strip()[:1] not in ("", "#"))
    # The group shares out a new partition only once librdkafka has seen it too.
    settings.setdefault("topic.metadata.refresh.interval.ms", str(min(round(args.refresh * 1000), 300_000)))
    with ExitStack() as stack:
        consumer = stack.enter_context(kafka_consumer(args.brokers, args.group or f"watermark-{args.stream}", settings))
        client = _client(args)
        # Nothing is flushed on the way out: whatever is unconfirmed is still in Kafka, above the stored positions.
        stack.callback(client.abort)
        # The subscription comes before any batch.
        writer = args.output and stack.enter_context(ResultWriter(client, args.stream, args.subscription, args.output))
        topic = Topic(consumer, args.topic, args.refresh, args.remove_after)
        Feed(client, args.stream, consumer, topic).run(until=lambda: bool(writer and writer.done))


def main() -> int:
    args = _parser().parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from confluent_kafka import KafkaException
    except ModuleNotFoundError:
        sys.exit("watermark-kafka needs confluent-kafka: install it, or this package with its kafka extra")
    try:
        _run(args)
    except KeyboardInterrupt:
        pass
    except (WatermarkError, KafkaException, OSError, ValueError) as error:
        sys.exit(f"watermark-kafka: {error}")
    return 0
