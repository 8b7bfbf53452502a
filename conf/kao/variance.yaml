# A word is cut where its variance says, and not in thirds.
train: {partition: variance}
