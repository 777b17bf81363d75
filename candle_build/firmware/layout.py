"""The names, within a node's folder, that a compiler has to be told."""

USER_HEADER = "candle_node.h"
STARTUP_FOLDER = "startup"
LINKER_SCRIPT = f"{STARTUP_FOLDER}/candle.ld"
