"""Models of joint default: their parameters, and what each offers to engines."""
