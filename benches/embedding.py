"""Embedding abstracts, beside ONNX Runtime for speed and sentence-transformers for the numbers."""

import json
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

from lab import Lab, table
from turns import Spread, in_turns

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
ONNX_EXPORT = "Xenova/all-MiniLM-L6-v2"
ABSTRACTS = 100
REPEATS = 5


def embedding(lab: Lab) -> None:
    # They take a while to load, and no other benchmark needs them.
    import numpy
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from sentence_transformers import SentenceTransformer

    documents = map(json.loads, (lab.data / "relevance/cranfield/docs.jsonl").read_text().splitlines())
    texts = [document["abstract"] for document in documents if document["abstract"]][:ABSTRACTS]
    reference = SentenceTransformer(MODEL, device="cpu")
    expected = reference.encode(texts, normalize_embeddings=True)

    own = subprocess.Popen([os.environ["BIBMESH_TESTS"], "embed", lab.model()], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    lab.running.enter_context(own)

    def bibmesh() -> float:
        assert own.stdin and own.stdout
        print(json.dumps(texts), file=own.stdin, flush=True)
        seconds, embeddings = json.loads(own.stdout.readline())
        cosines.extend((numpy.array(embeddings) * expected).sum(axis=1))
        return float(seconds)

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
