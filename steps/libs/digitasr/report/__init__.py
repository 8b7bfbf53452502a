"""Result records, and the tables drawn from them."""
