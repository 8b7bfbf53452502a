# How the ready-made model differs from the recipe's `pretrained`.
held_out: {parts: 5}
pretrained:
  train:
    hours: {at_one_hour: 5, power: 0.3}
    augmentation:
      {other_speech: 0.4, mixed: 0.25, excerpts: 0.18, respliced: 0.3, line: 0.6, gate: 0.3, speaker_power: 0.3}
    words: {width: 256, dilations: [1, 2, 4], epochs: 5, dropout: 0.3}
    other_speech: {width: 192, dilations: [1, 3, 6], epochs: 4}
    epochs_with_everyone: 2
final:
  other_speech_penalty: 3
  # Its scores are sharp. On held-out speakers, strings 120 behind the best are still often right.
  posterior_scale: 35
  decode: {beam: 170, lattice_beam: 130, word_penalty: 30}
  calibration:
    utterances: 200
    threshold_range: [0.9] # Its callers are strangers, and a wrong number costs more than asking again.
    weights: {mixed: 1}
