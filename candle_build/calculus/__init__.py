"""bCANDLE terms, and the nets that firmware and models are both made from."""
