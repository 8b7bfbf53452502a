"""Connected-digit speech recognition: the library behind the recipe's steps."""
