# The heads of `pretrained` learn from half the copies: enough to compare encoders in minutes.
pretrained: {train: {hours: {at_one_hour: 1.5, power: 0.3}}}
