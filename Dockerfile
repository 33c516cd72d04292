# One image for the server and the workers. Builds use its /usr, so it holds the compilers too.
FROM node:22-bookworm-slim

WORKDIR /opt/webhooksd
COPY . .
RUN scripts/setup \
 && apt-get install -qq -y --no-install-recommends openssh-client \
 && npm prune --omit=dev --ignore-scripts \
 && chmod +x dist/src/cli/webhooksd.js \
 && ln -s "$PWD/dist/src/cli/webhooksd.js" /usr/local/bin/webhooksd \
 && rm -rf /var/lib/apt/lists/* /root/.npm /root/.cache \
 && install -d -o node -g node -m 750 /var/lib/webhooksd /var/cache/webhooksd

USER node
WORKDIR /
ENV WEBHOOKSD_LISTEN=0.0.0.0:8080 WEBHOOKSD_DATA_DIRECTORY=/var/lib/webhooksd
EXPOSE 8080
CMD ["webhooksd", "serve"]
