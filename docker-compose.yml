# `docker compose up --build` serves on http://127.0.0.1:8000: nginx in front of two replicas.
services:
  pricer:
    build: .
    deploy:
      replicas: 2
      resources:
        limits:
          memory: 3g
    environment:
      PRICER_THREADS: "2"
      PRICER_API_KEYS: ${PRICER_API_KEYS:-}
      PRICER_REQUIRE_API_KEYS: ${PRICER_REQUIRE_API_KEYS:-false}
      PRICER_CORS_ORIGINS: ${PRICER_CORS_ORIGINS:-}
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    # PRICER_SHUTDOWN_SECONDS, and time for the last step of a price to end.
    stop_grace_period: 930s

  proxy:
    image: nginxinc/nginx-unprivileged:stable-alpine
    depends_on:
      pricer:
        condition: service_healthy
        # nginx looks the replicas up when it starts.
        restart: true
    ports:
      - 127.0.0.1:8000:8080
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped
    stop_grace_period: 930s
