"""SoftCast, after Jakubczak and Katabi, "A cross-layer design for scalable mobile video"."""
