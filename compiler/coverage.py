"""That a certificate is about a given spec and its data.

The data products are formed again from the samples, and the certificate's ellipsoids are proved
to contain every plant that fits them under the spec's noise bound.
"""

from dataclasses import fields, replace
from fractions import Fraction

from ddc.compiler.clock import Clock
from ddc.compiler.inputs import Inputs, load_inputs, plants_of
from ddc.compiler.plants.fit import evidence_of, some_plant_meets
from ddc.dsl.spec import Spec
from ddc.errors import ProofError
from ddc.runtime.certificate import Certificate
from ddc.runtime.check.plants import check_plants
from ddc.runtime.problem import Noise

_STATEMENTS = {
    "discrete": "time",
    "known": "model",
    "blocks": "candidate terms",
    "limits": "limit",
}
_AGAIN = "run `ddc compile` on this spec"


def check_coverage(cert: Certificate, spec: Spec) -> None:
    if spec.data.window is None and (cert.data.window or 0) > 0:  # so it is not chosen afresh
        spec = replace(spec, data=replace(spec.data, window=Fraction(cert.data.window or 0)))
    inputs = load_inputs(spec, None, Clock())
    problem, record = inputs.problem, inputs.dataset.record
    for name in (field.name for field in fields(problem)):
        if name != "noise" and getattr(problem, name) != getattr(cert.problem, name):
            raise ProofError(
                f"the certificate and the spec differ in {_STATEMENTS.get(name, name)}", _AGAIN
            )
    if cert.decay < (inputs.spec.decay or 0):
        raise ProofError("the certificate proves a slower decay than the spec asks for", _AGAIN)
    if (record.digest, record.samples) != (cert.data.digest, cert.data.samples):
        raise ProofError("the certificate was made from other data than the spec's", _AGAIN)
    try:
        _check_plants(cert, inputs, problem.noise)
        if cert.problem.noise != problem.noise:  # the certificate's own statement must hold too
            _check_plants(cert, inputs, cert.problem.noise)
    except ProofError as error:
        cause = f"the certificate does not cover the spec's data and noise bound: {error.cause}"
        raise ProofError(cause, _AGAIN) from None
    if problem.gain_bound is not None:
        plants_of(inputs, Clock())  # which refuses a gain bound that no fitting plant meets


def _check_plants(cert: Certificate, inputs: Inputs, noise: Noise) -> None:
    dataset = inputs.dataset
    parts = zip(cert.problem.blocks, dataset.regressions, cert.evidence, cert.plants, strict=True)
    for block, regression, stored, ellipsoid in parts:
        evidence = evidence_of(noise, regression, stored.weights)
        check_plants(noise, block, evidence, dataset.record.samples, ellipsoid)
        if not some_plant_meets(noise, block, regression):
            raise ProofError("no plant meets the noise bound")
