id: dce_results_sink

label: Results Recorder

category: '[DCE]/Results'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: folder
  label: Folder
  dtype: string
  default: recording
- id: name
  label: Name of the table
  dtype: string
  default: results
  hide: part

inputs:
- domain: message
  id: in

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ len(name) > 0 }

templates:
  imports: from gnuradio import dce
  make: dce.results_sink(${scenario}, ${folder}, ${name})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Writes each frame's figures as CSV. On the emulated air it also stores the true channels,
  apart from the roles' recordings, for replay to score against.

  Inputs:
      in: The Scorer's metrics, and the air's truth.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Folder: Made if need be. No file in it is ever overwritten.
      Name of the table: Of the CSV file, without its ending.

file_format: 1
