"""From `Radio.send` to the antenna: the schedule, the transmit thread, and the keying of one burst."""
