# siphon-ts and a Mosquitto broker. MQTT_PASS comes from the .env beside this file.
name: siphon

x-login: &login
  MQTT_USER: siphon
  MQTT_PASS: ${MQTT_PASS:?set MQTT_PASS in deploy/.env}

services:
  siphon:
    build: ..
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      <<: *login
      MQTT_URL: mqtt://mosquitto:1883
      MQTT_HOST: mosquitto
      MQTT_PORT: "1883"
      TZ: ${TZ:-UTC}
    ports:
      - "8080:8080" # webhooks
      - "8099:8099" # the editor
    volumes:
      - config:/config
      - data:/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    user: "1883:1883"
    environment: *login
    # The password file is made anew at each start, so it follows .env.
    command:
      - sh
      - -ec
      - |
        umask 077
        rm -f /tmp/passwords
        mosquitto_passwd -c -b /tmp/passwords "$$MQTT_USER" "$$MQTT_PASS"
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    ports:
      - "1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data

volumes:
  config:
  data:
  broker:
