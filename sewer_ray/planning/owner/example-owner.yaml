# The owner's file: what only the owner of a network knows. Give it to `sewer-ray plan` as --owner.
#
# Every figure here is made up, for the synthetic network beside it. A plan presents whatever this
# file holds as your own, so replace each figure or delete its line. Every key is optional, and a
# flag such as --budget wins over the file. Write numbers without thousands marks.

# All money, in this file and in the plan. Any currency but EUR needs your own failure_cost and your
# own prices for a survey, a repair and a replacement.
currency: EUR

# A year, above inflation, since all prices are today's. 0.03 and 3% are the same.
discount_rate: 0.03

# For surveys and planned work in each year, from the year given on. Emergencies are paid on top.
# One number will do if it never changes. Leave it out to plan with what the target needs.
budget:
  $year: $budget
  $later_year: $later_budget

# Keep what a year leaves unspent for later ones, so that a large job can be saved for.
# carry_over: true

# How many of these pipes collapse in a usual recent year. Count collapses, not blockages, and
# average over several years: one in ten years is 0.1.
failures_per_year: $failures

# The damage that one collapse does, such as flooding and a closed road, apart from the new pipe.
# Give one number, or name a column of the inventory that holds each pipe's cost, or as here a
# column of labels and the cost for each label. Other pipes get the default.
failure_cost:
  default: 40000
  column: diameter_mm
  values: {$widest: 250000}
  # Added for each km of sewer that drains through the pipe.
  per_upstream_km: $per_upstream_km
  # Added near whatever a GIS layer holds. The inventory must have lines.
  # near: [{layer: main-roads.geojson, within_m: 10, add: 200000}]

# `fixed` is the cost of setting up a job on one reach. Touching reaches that get the same work
# together pay its `shared` part only once. `per_m` is one price for a metre, or prices by diameter
# in mm, between which it is interpolated.
prices:
  survey: {fixed: 150, shared: 100, per_m: 4}
  # For each defect at severity 3, 4 and 5. A repair may have `per_m` instead.
  repair: {fixed: 2500, shared: 1500, per_defect: [700, 1000, 1300]}
  # Lining is on offer only if it has a price.
  line: {fixed: 4000, shared: 3000, per_m: {200: 220, 900: 800, 1500: 1500}}
  replace: {fixed: 12000, shared: 9000, per_m: {200: 900, 900: 2400, 1500: 4000}}

# Duties and bans, which every plan obeys. `when` takes the least grade, age, number of repairs or
# share of defects, and labels in any column of the inventory. `within: 2` is this year or the next.
rules:
  - {when: {grade: 5}, then: mend, within: 2}
  - {when: {age: 30}, then: survey, within: 15}
  - {when: {repairs: 2}, never: repair}
  - {when: {defect_share: 25%}, never: repair}
  - {when: {age: 60}, never: repair}  # An old pipe is renewed, not patched.

# A replacement costs less in the year of road works, and none is planned under a new road. Give a
# table or GIS layer with the columns street, year, saving and no_dig_years, or a list of the same.
# roadworks: roadworks.csv

# What replaced and lined pipes wear like, if the model tells materials apart.
# new_material: PVC

# How often a survey misses a defect, and grades one wrongly. By default, what the fit found.
# survey_error: {missed: 0.25, misgraded: 0.2}

# How many times as fast as a new pipe a lined one ages. 1.6 is 50 years of life against 80.
# lined_pace: 1.6

# Plan no repair, lining or replacement on a reach that has never been surveyed.
survey_first: true

# From the start of this year on, at most this share of the network's length may be in poor reaches:
# those with a defect at severity 4 or 5. Without a target the plan seeks only the lowest cost, and
# at real collapse rates that lets the network decay.
target:
  poor_reaches: 0.2
  by: $target_year

# Work that is already decided, and is done in its year whether or not the pipe was surveyed. The
# work is survey, repair, line or replace, and the id is the inventory's.
# committed:
#   - {id: $first_id, work: replace, year: $next_year}

# Pipes that get no planned work, such as those about to be abandoned. They can still collapse.
# excluded: [$last_id]
