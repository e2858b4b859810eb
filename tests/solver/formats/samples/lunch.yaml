# Zoé and Jürgen agree on lunch. The optimum is 4.5.
name: café
objective: min
domains:
  hour:
    values: [11 .. 13]
  place:
    values: [café, park]
variables:
  zoe:
    domain: hour
    agent: Zoé
    cost_function: abs(zoe - 12) * 1.5
  jurgen:
    domain: hour
    agent: Jürgen
  venue:
    domain: place
    agent: Zoé
constraints:
  together:
    type: intention
    function: 0 if zoe == jurgen else float('inf')
  walk:
    type: extensional
    owner: Jürgen
    variables: [jurgen, venue]
    default: 9
    values:
      1: 13 park
      4: 11 café | 13 café
  weather:
    type: intention
    owner: Zoé
    function: |
      if venue == 'café':
          return 0
      return zoe - 11
agents: [Zoé, Jürgen]
