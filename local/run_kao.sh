# shellcheck shell=bash disable=SC2154
# Stage 8 of run.sh: Kao and Netsch's tables 3 to 7, their other trials, and their figure 1.
conf=$root/conf/kao

# grow SOURCE SCRIPT [OPTION]...: train $system from SOURCE, on the same features.
grow() {
  feats=$(features_of "$1" "$fbank")
  step "${@:2}" "$feats/$(train_set "$system")" "$lang" "$exp/$1" "$exp/$system"
}

# Table 3: log-spectral mean subtraction.
for system in $(like word_cms); do
  feats=$(features "$system" "$fbank")
  step steps/train_words.py --config "$conf/cms.yaml" "$feats/$(train_set "$system")" "$lang" "$exp/tri" "$exp/$system"
  decode steps/decode.py "$feats" "$exp/$system"
done
for system in $(like interdigit_cms); do
  grow word_cms steps/train_interdigit.py
  decode steps/decode.py "$feats" "$exp/$system"
done

# Tables 4 and 5, and two other trials: a second pass, with the means adapted to the utterance.
for variant in interdigit_bias interdigit_diag interdigit_full interdigit_diag_split; do
  for system in $(like $variant); do
    grow interdigit steps/align_si.py
    decode steps/decode_affine.py "$feats" "$exp/$system" --config "$conf/${variant#interdigit_}.yaml"
  done
done

# Tables 6 and 7: discriminant training.
for system in $(like interdigit_cms_grad); do
  grow interdigit_cms steps/train_gradient.py
  decode steps/decode.py "$feats" "$exp/$system"
done
for system in $(like interdigit_diag_grad); do
  grow interdigit steps/train_gradient.py
  decode steps/decode_affine.py "$feats" "$exp/$system" --config "$conf/diag.yaml"
done

# The paper's two next steps.
for system in $(like interdigit_cms_variance); do
  grow word_cms steps/train_interdigit.py --config "$conf/variance.yaml"
  decode steps/decode.py "$feats" "$exp/$system"
done
for system in $(like interdigit_cms_mix); do
  grow interdigit_cms steps/train_mixtures.py
  decode steps/decode.py "$feats" "$exp/$system"
done

# Figure 1.
if has word; then
  step steps/expected_scores.py "$(features_of word "$fbank")/train" "$lang" "$exp/word" "$exp/word_profile"
fi

# Which words of the test sets run into a neighbour, for the gain at each kind of junction.
tests=()
for set in "${scored[@]}"; do tests+=("$(features_of tri)/$set"); done
if has interdigit && ((${#tests[@]})); then
  step steps/find_junctions.py "$lang" "$exp/tri" "${tests[@]}" "$exp/junctions"
fi
