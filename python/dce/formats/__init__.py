"""What is stored or sent: settings files, wire framing, recordings and results."""
