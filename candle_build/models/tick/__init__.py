"""The tick model: nodes that keep the tick contract, on CAN buses."""
