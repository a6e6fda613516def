"""Embedding abstracts, beside ONNX Runtime for speed and sentence-transformers for the numbers."""

import json
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from lab import Lab, table
from turns import Spread, in_turns

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
ONNX_EXPORT = "Xenova/all-MiniLM-L6-v2"
ABSTRACTS = 100
REPEATS = 5


def abstracts(lab: Lab) -> list[str]:
    documents = map(json.loads, (lab.data / "relevance/cranfield/docs.jsonl").read_text().splitlines())
    return [document["abstract"] for document in documents if document["abstract"]][:ABSTRACTS]


def embedder(lab: Lab, binary: str, texts: list[str]) -> Callable[[], tuple[float, list[list[float]]]]:
    """Each call has `bibmesh-tests` embed the texts, and returns its seconds and the embeddings."""
    process = lab.start(binary, "embed", lab.model())

    def embed() -> tuple[float, list[list[float]]]:
        assert process.stdin and process.stdout
        print(json.dumps(texts), file=process.stdin, flush=True)
        seconds, embeddings = json.loads(process.stdout.readline())
        return seconds, embeddings

    return embed


def embedding(lab: Lab) -> None:
    # They take a while to load, and no other benchmark needs them.
    import numpy
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from sentence_transformers import SentenceTransformer

    texts = abstracts(lab)
    reference = SentenceTransformer(MODEL, device="cpu")
    expected = reference.encode(texts, normalize_embeddings=True)

    embed = embedder(lab, os.environ["BIBMESH_TESTS"], texts)

    def bibmesh() -> float:
        seconds, embeddings = embed()
        cosines.extend((numpy.array(embeddings) * expected).sum(axis=1))
        return seconds

    # One text at a time on each core is the fastest way for it, as that needs no padding.
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(hf_hub_download(ONNX_EXPORT, "onnx/model.onnx"), options)

    def onnx() -> float:
        start = time.perf_counter()
        pieces = reference.tokenizer(texts, truncation=True, max_length=reference.max_seq_length)
        inputs = [{name: numpy.array([rows[at]]) for name, rows in pieces.items()} for at in range(len(texts))]
        with ThreadPoolExecutor(os.cpu_count()) as cores:
            list(cores.map(lambda one: session.run(None, one)[0][0].mean(axis=0), inputs))
        return time.perf_counter() - start

    cosines: list[float] = []
    ours, theirs = (Spread([len(texts) / seconds for seconds in times]) for times in in_turns([bibmesh, onnx], REPEATS))
    assert min(cosines) >= 0.99
    caption = f"{len(texts)} abstracts on all cores. The least cosine with sentence-transformers is {min(cosines):.6f}."
    table(caption, ["", "bibmesh", "ONNX Runtime", "ratio"], [("abstracts a second", ours, theirs, ours.median / theirs.median)])
