"""Fadecast: live joint source-channel video coding. Only the names exported here are public."""
