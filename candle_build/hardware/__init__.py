"""Facts about boards and the CAN bus that checks, firmware and models share."""
