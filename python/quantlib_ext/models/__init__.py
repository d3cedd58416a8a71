"""Models of joint default. They know nothing of contracts."""
