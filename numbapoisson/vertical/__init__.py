"""The ways to solve a column, one to a file. `method.py` says what each must do."""
