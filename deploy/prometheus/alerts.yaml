# Example rules. They assume that the services are scraped under the job name "perdure".
groups:
  - name: perdure-lab
    rules:
      - alert: LabAlarm
        expr: max(perdure_lab_active_alarms) > 0
        labels: {severity: page}
        annotations: {summary: An alarm has opened circuits and waits for a person to clear it.}
      - alert: LabReadingsStale
        expr: max(perdure_lab_last_reading_age_seconds) > 60
        for: 1m
        labels: {severity: page}
        annotations: {summary: A bench has given no reading for over a minute.}
      - alert: ReferenceTestsOverdue
        expr: max(perdure_lab_overdue_reference_tests) > 0
        for: 12h
        labels: {severity: ticket}
        annotations: {summary: Reference tests are overdue.}
  - name: perdure-services
    rules:
      - alert: ServiceDown
        expr: up{job="perdure"} == 0 or absent(up{job="perdure"})
        for: 2m
        labels: {severity: page}
        annotations: {summary: A service does not answer.}
      - alert: DatabaseDown
        expr: min(perdure_database_up) == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: A service cannot use the database. The lab opens its circuits without it.}
      - alert: CallsFailing
        expr: >-
          sum(rate(perdure_calls_total{code=~"INTERNAL|UNAVAILABLE|RESOURCE_EXHAUSTED"}[5m]))
          / sum(rate(perdure_calls_total[5m])) > 0.02
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: Over 2% of calls fail for reasons that are not the caller's.}
      - alert: QuickCallsSlow
        expr: >-
          histogram_quantile(0.99, sum by (le) (rate(perdure_call_seconds_bucket{method=~".*/(Get|List).*"}[5m]))) > 1
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: Reads take over a second at the 99th percentile.}
      - alert: OperationsPilingUp
        expr: max(perdure_unfinished_operations) > 50
        for: 30m
        labels: {severity: ticket}
        annotations: {summary: Operations arrive faster than the workers finish them.}
