spring:
  datasource: {url: "${SHOP_URL}", username: postgres, password: "${SHOP_PASSWORD}"}
  artemis: {mode: native, broker-url: "${BROKER_URL}"}
  transaction: {default-timeout: 90s}
handfast:
  databases:
    audit: {url: "${AUDIT_URL}", username: "${AUDIT_USER}", password: "${AUDIT_PASSWORD}"}
management:
  endpoints.web.exposure.include: health, indoubt
  endpoint.indoubt.access: unrestricted
  endpoint.health.show-details: always
