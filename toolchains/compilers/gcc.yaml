# The Arm GNU toolchain. A board's own flags come before these.
compile: [-Os, -g, -ffreestanding, -ffunction-sections, -fdata-sections, -fno-common]
link: [-nostdlib, "-Wl,--gc-sections"]
libraries: [-lgcc]
