"""Structure scores for an experiment's N-best lists."""

from collections.abc import Sequence
from functools import partial

from digitasr.frontend.pipeline import FrontEnd
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import HmmSet
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.hypotheses import read_nbest, write_scores
from digitasr.search.hypothesis import Hypothesis
from digitasr.structure.edges import find_nodes
from digitasr.structure.sem import EdgeModels


def structure_frontend(experiment: Experiment, model: AcousticModel) -> FrontEnd:
    """The features of the nodes, whose frames must be the ones that the model aligns."""
    frontend = experiment.frontend(experiment.config.sem.frontend)
    experiment.check_same_frames(frontend, model.frontend)
    return frontend


def score_structures(experiment: Experiment, system: str, name: str) -> None:
    product = experiment.structure_scores(system, name)
    if not product.needs_making():
        return
    model = AcousticModel.load(experiment.exp / system)
    frontend = structure_frontend(experiment, model)
    lists = read_nbest(experiment.nbest(system, name).directory)
    keys = [utterance.id for utterance in experiment.data[name].utterances]
    stored = experiment.stored(frontend.options.kind, name)
    jobs = [(features, lists.get(key, [])) for key, features in zip(keys, stored, strict=True)]
    score = partial(
        _with_structure, EdgeModels.load(experiment.sem.directory), model.hmms, frontend
    )
    scored = dict(zip(keys, experiment.workers.map(score, jobs, name), strict=True))
    added = {
        s for key, found in lists.items() for s in scored[key][0].scores.keys() - found[0].scores
    }
    with product.making() as directory:
        write_scores(directory, scored, sorted(added))


def _with_structure(
    models: EdgeModels,
    hmms: HmmSet,
    frontend: FrontEnd,
    job: tuple[StoredFeatures, Sequence[Hypothesis]],
) -> list[Hypothesis]:
    stored, hypotheses = job
    features = stored.through(frontend)
    scored = []
    for hypothesis in hypotheses:
        nodes = find_nodes(hmms, features, hypothesis.labels)
        scores = {f"sem{size}": score for size, score in models.scores(nodes).items()}
        scored.append(hypothesis.with_scores(scores | {"phones": -len(nodes.phones)}))
    return scored
