# The STM32F407xG adds Ethernet and a camera interface, which the port does not use.
extends: stm32f405
programmers:
  pyocd: [pyocd, flash, --target, stm32f407vg, "{hex}"]
