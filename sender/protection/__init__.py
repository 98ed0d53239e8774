"""The interface of a protection policy, and the parts that several schemes' policies share."""
