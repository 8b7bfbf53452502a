# The stage of run.sh at which each part of the recipe is made. A system's entry in recipe.yaml
# names its own, which is one of `systems`, and is trained and decoded there before anything else.
systems: [4, 5, 6, 7, 8, 12]
last: 16
parts:
  validate: 1
  lang: 2
  features: 3
  profile: 8
  nbest: 9
  sem: 10
  rescore: 11
  markov: 12
  verify: 13
  isolated: 14
  train_final: 15
  decode_final: 15
