"""That a certificate is about a given problem and its samples.

The moments are formed again from the samples, and the certificate's ellipsoids are proved to
contain every plant that fits them, under the problem's noise bound and under its own.
"""

from collections.abc import Sequence
from dataclasses import replace

from ddc.errors import ProofError
from ddc.runtime.check.exact import require
from ddc.runtime.check.plants import check_plants
from ddc.runtime.check.regression import Regression, evidence_of
from ddc.runtime.model.certificate import Certificate, DataRecord
from ddc.runtime.model.problem import Problem
from ddc.runtime.model.requirements import Decay

NOT_COVERED = "the certificate does not cover the spec's data and noise bound: "
_STATEMENTS = {
    "states": "states",
    "inputs": "inputs",
    "loads": "load",
    "discrete": "time",
    "equilibrium": "equilibrium",
    "functions": "model",
    "known": "model",
    "blocks": "candidate terms",
}


def check_covers(
    cert: Certificate, asked: Problem, record: DataRecord, data: Sequence[Regression]
) -> None:
    if not cert.problem.answers(replace(asked, noise=cert.problem.noise)):
        raise ProofError(_difference(cert.problem, asked))
    require(
        (record.digest, record.samples) == (cert.data.digest, cert.data.samples),
        "the certificate was made from other data than the spec's",
    )
    parts = list(zip(asked.blocks, data, cert.evidence, cert.plants, strict=True))
    try:
        for noise in dict.fromkeys([asked.noise, cert.problem.noise]):
            for block, regression, stored, ellipsoid in parts:
                evidence = evidence_of(noise, regression, stored.weights)
                check_plants(noise, block, evidence, record.samples, ellipsoid)
    except ProofError as error:
        raise ProofError(NOT_COVERED + error.cause) from None


def _difference(proved: Problem, asked: Problem) -> str:
    words = [word for k, word in _STATEMENTS.items() if getattr(proved, k) != getattr(asked, k)]
    for problem in (proved.without(Decay), asked.without(Decay)):
        parts = (*problem.uncertainties, *problem.requirements)
        words += [p.keyword for p in parts if proved.find(type(p)) != asked.find(type(p))]
    if words:
        return f"the certificate and the spec differ in {words[0]}"
    return "the certificate proves a slower decay than the spec asks for"
