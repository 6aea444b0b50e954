"""Add to each row that the board printed what onnxruntime and tract give for the same inputs."""

import sys

import numpy as np
import onnxruntime
import tract

graph = sys.argv[1]
session = onnxruntime.InferenceSession(graph)
runnable = tract.onnx().load(graph).into_model().into_runnable()

print("t  zeta  emx-onnx-cgen  onnxruntime  tract")
for row in sys.stdin.read().splitlines()[1:]:
    t, zeta = np.array(row.split()[:2], dtype=np.float32)[:, None]
    (by_onnxruntime,) = session.run(["x"], {"t": t, "zeta": zeta})
    (by_tract,) = runnable.run([t, zeta])
    print(f"{row}  {by_onnxruntime[0]:.7f}  {by_tract.to_numpy()[0]:.7f}")
