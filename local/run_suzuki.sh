# shellcheck shell=bash disable=SC2154
# Stage 11 of run.sh: Suzuki et al.'s re-ranking of N-best lists. conf/recipe.yaml has the rows.

for system in $(rescored); do
  decodes=()
  for set in "${sets[@]}"; do
    step steps/score_structure.py "$(features sem "$plp")/$set" "$(sem_of "$system")" "$exp/$system/decode_$set"
    decodes+=("$exp/$system/decode_$set")
  done
  step steps/score_durations.py "$(features_of "$system")/train" "$lang" "$exp/$system" "${decodes[@]}"

  for set in "${sets[@]}"; do
    for row in $(setting "rows_of.$system"); do
      read -ra weights <<<"$(setting "weights.$row")" # Such as --tune ratio=0,1,2, or --oracle true.
      tune_on "$exp/$system" "$set"
      if [[ ${weights[0]} == --oracle ]]; then
        holds "$set/text" || continue
        tuning=()
      fi
      [[ $(setting "headline.$row") == false ]] && run=quiet_step || run=step
      $run steps/rescore_nbest.py "${weights[@]}" "${tuning[@]}" \
        "$(features_of "$system")/$set" "$lang" "$exp/$system/decode_$set" "$exp/$row/decode_$set"
    done
  done
done
