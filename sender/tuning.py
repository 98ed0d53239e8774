T = {"lossw": 1.0, "sat": 0.4, "kappa": 2.0, "resend": 1.0}
