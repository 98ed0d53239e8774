"""What a network does to packets: limited capacity, queues and bursts of loss."""
