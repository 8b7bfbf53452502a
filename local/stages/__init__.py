"""From conf/recipe.yaml to the commands of each stage of run.sh, and running them."""
