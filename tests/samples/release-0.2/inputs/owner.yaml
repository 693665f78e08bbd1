currency: GBP
discount_rate: 3%
budget: {2026: 60000, 2028: 80000}
failures_per_year: 0.02
failure_cost: {default: 40000, column: material, values: {PVC: 90000}}
prices:
  survey: {fixed: 150, per_m: 4}
  repair: {fixed: 2500, per_defect: [700, 1000, 1300]}
  line: {fixed: 4000, per_m: {200: 220, 900: 800}}
  replace: {fixed: 12000, per_m: 900}
lined_pace: 1.6
survey_first: true
target: {poor_reaches: 0.5, by: 2029}
committed:
  - {id: P3, work: replace, year: 2027}
excluded: ["007"]
