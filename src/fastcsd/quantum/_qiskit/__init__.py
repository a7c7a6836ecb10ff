"""Our circuits inside Qiskit's compiler: the stage, the pass and the plugin.

`survey` finds the operations that are ours to make, `operations` says what they hold, and `opening`
breaks up those that are too wide to be made dense. `pricing` asks Qiskit what each way would cost.
`checking` measures each replacement against Qiskit's own circuit, by `simulating` both, and
`mending` takes back those that Qiskit's later passes would round.
"""
