"""The interface of a protection policy, and what several schemes share of one."""
