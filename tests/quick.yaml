# For the tiny corpus: every kind of system, and a small network.
final: {neural: {network: {channels: [12, 16], width: {at_one_hour: 110}, steps: {at_one_hour: 2800}}}}
