"""From a network to a program that fits, and what that program costs."""
