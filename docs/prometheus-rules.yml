# Alerting rules for the dashboard's /metrics; integration.md has the scrape configuration.
# They watch the monitor itself, which cannot report its own death. Earthquake alerts come from the daemon.
groups:
  - name: foreshock-monitor
    rules:
      - alert: ForeshockDashboardUnreachable
        expr: up{job="foreshock-monitor"} == 0 or on () absent(foreshock_database_up)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus gets no metrics from the monitor, so its state is unknown.

      - alert: ForeshockDatabaseDown
        expr: foreshock_database_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The dashboard cannot read the database. A running daemon still sends alerts.

      - alert: ForeshockDaemonDown
        expr: foreshock_daemons_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No daemon reports. New earthquakes go unseen.

      - alert: ForeshockOneDaemonDown
        expr: foreshock_daemon_up == 0 and on (instance) foreshock_daemons_up > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.daemon }} is down, and another carries on alone."

      - alert: ForeshockNoData
        expr: >
          (
            min by (instance, daemon) (foreshock_station_stale) == 1
            or max by (instance, daemon) (foreshock_part_up{kind="source"}) == 0
          )
          unless on (instance, daemon) foreshock_daemon_info{drill="true"}
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No samples reach {{ $labels.daemon }}. Only a catalog can still raise an alert."

      - alert: ForeshockDeliveryFailing
        expr: >
          foreshock_part_up{kind="recipient"} == 0
          unless on (instance, daemon) foreshock_daemon_info{drill="true"}
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Alerts do not reach {{ $labels.name }}."

      - alert: ForeshockFeedFailing
        expr: >
          foreshock_part_up{kind!="recipient"} == 0
          unless on (instance, daemon) foreshock_daemon_info{drill="true"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.kind }} {{ $labels.name }} is failing."

      # Aftershocks keep every station noisy, so this one rests during an episode.
      - alert: ForeshockNoStationFitForQ
        expr: >
          sum by (instance, daemon) (foreshock_station_fit_for_q) == 0 and on (instance) foreshock_level == 0
          unless on (instance, daemon) foreshock_daemon_info{drill="true"}
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "No station of {{ $labels.daemon }} could decide Q now."

      - alert: ForeshockStationStale
        expr: >
          foreshock_station_stale == 1
          unless on (instance, daemon) foreshock_daemon_info{drill="true"}
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.station }} has stopped sending."

      - alert: ForeshockOverloaded
        expr: >
          foreshock_daemon_overloaded == 1
          unless on (instance, daemon) foreshock_daemon_info{drill="true"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.daemon }} is past its capacity."
