"""The UMTS turbo code (3GPP TS 25.212, 4.2.3.2), punctured to nine compatible rates."""
