FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY service service
RUN python -m venv /opt/haversack \
    && /opt/haversack/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home haversack && install --directory --owner haversack /data
COPY --from=build /opt/haversack /opt/haversack
ENV PATH=/opt/haversack/bin:$PATH \
    HAVERSACK_HOST=0.0.0.0 \
    HAVERSACK_PORT=8000 \
    HAVERSACK_DATA_DIR=/data
# A number, so that Kubernetes can tell that it is not root.
USER 10001
# The embedded server's files. Unused when HAVERSACK_REDIS_URL is set.
VOLUME /data
EXPOSE 8000
# Not /readyz: restarting the service does not bring Redis back.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import os, ssl, sys, http.client as h; at = '127.0.0.1', int(os.environ['HAVERSACK_PORT']); c = h.HTTPSConnection(*at, context=ssl._create_unverified_context()) if os.environ.get('HAVERSACK_TLS_CERT') else h.HTTPConnection(*at); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["haversack"]
CMD ["serve"]
