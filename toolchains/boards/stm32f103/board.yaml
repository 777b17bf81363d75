longest_tick_us: 233016
can:
  clock_hz: 36000000
  controllers: 1
  tx_buffers: 3
  rx_buffers: 3
