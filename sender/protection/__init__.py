"""Policies that choose how hard to protect what is coded."""
