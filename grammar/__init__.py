"""The lark grammar of the spec language, in `ddc.lark`."""

from pathlib import Path

GRAMMAR = Path(__file__).with_name("ddc.lark")
