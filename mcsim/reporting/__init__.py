"""From stored runs to tables, figures and the report. Nothing here simulates."""
