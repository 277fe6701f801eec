server:
  address: 127.0.0.1
  port: 8080
  shutdown: graceful
  tomcat:
    # Each connection holds buffers, so this is part of what fits the service into a 256 MB heap.
    max-connections: 2048
    accept-count: 1024
    threads:
      # Up to 350 may wait for slow clients, and 100 for operators' routes and exports.
      max: 600
    connection-timeout: 10s
    keep-alive-timeout: 60s
    max-keep-alive-requests: -1
    # Lets the sender of a body that is too large read the refusal, instead of seeing the connection reset.
    max-swallow-size: 32MB

spring:
  application:
    name: handfast
  main:
    banner-mode: "off"
  mvc:
    formcontent:
      filter:
        enabled: false
    publish-request-handled-events: false
    servlet:
      load-on-startup: 1
  servlet:
    # The routes read their own bodies, and need the charset that the client really named.
    encoding:
      enabled: false
    multipart:
      enabled: false

management:
  # The service has no tracer, and handfast.phase already times its commits.
  observations.enable.handfast.commit: false
  endpoints:
    web:
      exposure:
        include: health, prometheus
  endpoint:
    health:
      show-components: always
      show-details: when-authorized
      roles: OPERATOR, MONITOR
      probes:
        enabled: true
      group:
        readiness:
          include: readinessState, upgrade

springdoc:
  # The description is written out in openapi.yaml, so no controller is scanned.
  packages-to-exclude: dev.handfast.service
  api-docs:
    enabled: true
  swagger-ui:
    enabled: true
    disable-swagger-default-url: true

logging:
  level:
    org.flywaydb: error
    # These quote the client's own bytes, and the client has already been told.
    org.apache.coyote.http11.Http11Processor: warn
    org.springframework.web.servlet.PageNotFound: error
