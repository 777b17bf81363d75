"""The `candle` command. Each subcommand has a module with a function `run`."""
