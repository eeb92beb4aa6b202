"""Lets `python -m watermark_client.kafka` run the consumer."""

import sys

from ._command import main

sys.exit(main())
