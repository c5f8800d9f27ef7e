"""The lark grammar of the spec language, in `ddc.lark`."""
