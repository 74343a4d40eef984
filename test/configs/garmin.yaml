collectors:
  garmin_wh:
    type: webhook
    topics: { garmin_raw: /webhook/garmin }
    params: { port: 8080, token: "%%WEBHOOK_TOKEN%%", dedupe_ttl: 1 }
sinks:
  garmin_trigger:
    type: hass
    params:
      {
        url: "%%MQTT_HOST%%",
        user: "%%MQTT_USER%%",
        pass: "%%MQTT_PASS%%",
        object_id: garmin_button,
        component: device_automation,
        trigger_type: button_short_press,
        subtype: button_1,
      }
  garmin_trigger_cnt:
    type: hass
    params:
      {
        url: "%%MQTT_HOST%%",
        user: "%%MQTT_USER%%",
        pass: "%%MQTT_PASS%%",
        object_id: garmin_count,
        component: sensor,
        state_class: total_increasing,
        icon: "mdi:watch",
        value_template: "{{ value_json.count }}",
      }
pipelines:
  - name: garmin
    stateful: true
    topics: [garmin_raw]
    transform:
      - cnt: (cnt ?? 0) + 1
    sinks:
      - { name: garmin_trigger, format: expr, spec: '"PRESS"' }
      - { name: garmin_trigger_cnt, format: expr, spec: '{ "count" : cnt ?? 0 }' }
