# How the ready-made model differs from the recipe's `pretrained`.
held_out: {parts: 5}
pretrained:
  train:
    hours: {at_one_hour: 4, power: 0.3}
    augmentation: {other_speech: 0.45, mixed: 0.25, excerpts: 0.22, respliced: 0.13, line: 0.5}
    words: {width: 256, dilations: [1, 2], epochs: 6, dropout: 0.3}
    other_speech: {width: 192, dilations: [1, 3, 6], epochs: 4}
    epochs_with_everyone: 2
final:
  other_speech_penalty: 3
  calibration:
    utterances: 300
    amid_other_speech: true
    weights: {mixed: 1}
    threshold_range: [0.5, 0.9]
