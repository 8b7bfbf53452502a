# Tables 5 and 7: A is diagonal.
adapt: {matrix: diagonal}
