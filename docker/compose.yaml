# The service and a broker. Every port is published on this computer's loopback only.
name: hdemg-streamer

services:
  streamer:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      STREAMER_WEB_TOKEN: ${STREAMER_WEB_TOKEN:?set it to 16 or more letters and digits}
    ports:
      - "127.0.0.1:5556:5556"
      - "127.0.0.1:8750:8750"
    volumes:
      - ./rig.toml:/etc/streamer/rig.toml:ro
      - recordings:/data
    depends_on:
      - mosquitto
    cap_drop:
      - ALL
    restart: unless-stopped
    stop_grace_period: 60s # time to close a recording on a slow disk

  mosquitto:
    image: eclipse-mosquitto:2.0
    ports:
      - "127.0.0.1:1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    restart: unless-stopped

volumes:
  recordings:
