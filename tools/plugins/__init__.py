"""Users' channel codes and congestion controllers, and the loading and shipping of all their classes."""
