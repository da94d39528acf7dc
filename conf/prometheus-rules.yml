# The gateway's own [alerts], for sites that have Prometheus.
groups:
  - name: hl7gw
    rules:
      - alert: Hl7RouteStalled
        expr: max by (route) (hl7gw_queue_head_age_seconds and hl7gw_retrying == 1) > 300
        annotations: {summary: "Route {{ $labels.route }} has stalled"}
      - alert: Hl7RouteHeld
        expr: max by (route) (hl7gw_held) == 1
        annotations: {summary: "Route {{ $labels.route }} holds at a rejected message"}
      - alert: Hl7DeadLetters
        expr: max by (route) (hl7gw_dead_letters) > 0
        annotations: {summary: "Route {{ $labels.route }} has dead letters"}
      - alert: Hl7RouteSilent
        expr: time() - max by (route) (hl7gw_last_message_timestamp_seconds) > 86400
        annotations: {summary: "Route {{ $labels.route }} has had no message for a day"}
      - alert: Hl7StoreDown
        expr: hl7gw_store_up == 0
        annotations: {summary: "The store of {{ $labels.instance }} has failed"}
      - alert: Hl7CertificateEnds
        expr: hl7gw_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        annotations: {summary: "The certificate {{ $labels.file }} ends within 30 days"}
