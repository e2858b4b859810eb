objective: min
domains:
  day: {values: [wed, mon, tue]}
  load: {values: [3, 1, 2]}
variables:
  day: {domain: day, agent: mill}
  load: {domain: load, agent: farm}
constraints:
  milling:
    type: intention
    owner: mill
    function: "load * {'mon': 2.5, 'tue': 1.25, 'wed': 4}[day]"
  toll:
    type: intention
    function: 7 if load < 3 and day == 'tue' else 0
