"""toulbar2's wcsp format: whole costs from zero up, minimised below an upper bound."""
