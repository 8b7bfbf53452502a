# For the tiny corpus: every kind of system, a small network, and few steps of MVE.
final: {neural: {network: {channels: [12, 16], width: {at_one_hour: 110}, steps: {at_one_hour: 2800}}}}
verifier: {train: {mve: {iterations: 4}, kept_steps: [1, 2, 4]}}
isolated: {warps: [1]}
