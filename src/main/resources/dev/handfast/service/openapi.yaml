openapi: 3.1.0
info:
  title: Handfast
  version: 0.1.0
  description: >-
    Moves money between accounts on different databases, all or nothing. Amounts are whole minor units, and digits in
    quotes are the same number. Every error is an RFC 9457 problem document with a stable `code`.
tags:
  - name: Accounts
  - name: Transfers
  - name: Operations
paths:
  /accounts:
    post:
      tags: [Accounts]
      operationId: openAccount
      summary: Open an account
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewAccount"}
            examples:
              on shard a: {value: {id: 1, currency: EUR, openingBalance: 500}}
              on shard b: {value: {id: 1000001, currency: EUR}}
      responses:
        "200":
          description: It had been opened with the same values.
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "201":
          description: Opened.
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409":
          description: "`account-exists`: the id has been opened with other values."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /accounts/{id}:
    get:
      tags: [Accounts]
      operationId: getAccount
      summary: Read an account
      parameters:
        - {name: id, in: path, required: true, schema: {type: integer, format: int64}, example: 1}
      responses:
        "200":
          description: The account.
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /accounts/{id}/entries:
    get:
      tags: [Accounts]
      operationId: getStatement
      summary: Read a page of an account's statement, oldest first
      parameters:
        - {name: id, in: path, required: true, schema: {type: integer, format: int64}, example: 1}
        - name: after
          in: query
          description: The `next` of the page before, or any entry's `sequence`.
          schema: {type: integer, format: int64, minimum: 0, default: 0}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
      responses:
        "200":
          description: The page.
          content: {application/json: {schema: {$ref: "#/components/schemas/Statement"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /transfers:
    post:
      tags: [Transfers]
      operationId: transfer
      summary: Move money
      description: A replay repeats the first outcome, with the header `Idempotent-Replayed`.
      parameters:
        - name: Idempotency-Key
          in: header
          description: Makes a retry safe. It belongs to the account that pays the first leg, and may be quoted.
          schema: {type: string, minLength: 1, maxLength: 255}
          example: rent-march
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewTransfer"}
            examples:
              one leg: {value: {from: 1, to: 1000001, amount: 30, reference: rent}}
              several legs:
                value: {legs: [{from: 1, to: 1000001, amount: 30}, {from: 1000001, to: 1, amount: 5}]}
      responses:
        "201":
          description: "`COMMITTED`: durable and visible on every shard."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "202":
          description: "`COMMITTING`: the decision is durable, and a shard has yet to apply it."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409":
          description: "`in-progress`: an earlier attempt with this key had not ended by the deadline."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Invalid"}
        "422":
          description: >-
            Refused: `insufficient-funds`, `unknown-account`, `currency-mismatch`, `balance-overflow` or `key-reused`.
            `not-storable`: the encoding of a shard lacks a character of the key or the reference.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /transfers/bulk:
    post:
      tags: [Transfers]
      operationId: transferInBulk
      summary: Send up to 5,000 independent transfers
      description: The array may also be sent bare.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Bulk"}
            example:
              transfers:
                - {key: pay-1, from: 1, to: 1000001, amount: 10}
                - {key: pay-2, from: 1, to: 1000001, amount: 20, reference: bonus}
      responses:
        "200":
          description: One result for each transfer, in order.
          content: {application/json: {schema: {$ref: "#/components/schemas/BulkResults"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /transfers/{id}:
    get:
      tags: [Transfers]
      operationId: getTransfer
      summary: Look up a transfer
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The transfer, or the refusal that was stored under its key.
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /ops/in-doubt:
    get:
      tags: [Operations]
      operationId: listInDoubt
      summary: List what recovery has not been able to finish
      responses:
        "200":
          description: The list. Healthy transactions in flight are not on it.
          content: {application/json: {schema: {$ref: "#/components/schemas/InDoubt"}}}
  /ops/in-doubt/{id}/resolve:
    post:
      tags: [Operations]
      operationId: resolve
      summary: Decide a blocked transaction, acknowledge a damaged one, or write off a branch
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Ruling"}
            example: {outcome: ABORT, reason: The log's disk is lost and no client was told of success.}
      responses:
        "200":
          description: The ruling is on record.
          content: {application/json: {schema: {$ref: "#/components/schemas/Resolution"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`resolution-refused`: the outcome contradicts the log or a sibling branch, or might."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
  /ops/resolutions:
    get:
      tags: [Operations]
      operationId: listResolutions
      summary: List the operators' rulings, oldest first
      responses:
        "200":
          description: The record.
          content:
            application/json:
              schema:
                type: object
                properties:
                  resolutions: {type: array, items: {$ref: "#/components/schemas/Resolution"}}
  /ops/ranges:
    get:
      tags: [Operations]
      operationId: listRanges
      summary: Show which shard owns which account ids, as stored
      responses:
        "200":
          description: The ranges in ascending order.
          content:
            application/json:
              schema:
                type: object
                required: [ranges, differences]
                properties:
                  ranges:
                    type: array
                    items:
                      type: object
                      properties:
                        first: {type: integer, format: int64}
                        last: {type: integer, format: int64}
                        shard: {type: string}
                  differences:
                    type: array
                    description: Where this instance's settings ask for something else, and what to do.
                    items: {type: string}
        "503": {$ref: "#/components/responses/NotApplied"}
  /ops/audit:
    get:
      tags: [Operations]
      operationId: audit
      summary: Check the books of all shards at one moment
      responses:
        "200":
          description: The audit was done. `balanced` says what it found.
          content: {application/json: {schema: {$ref: "#/components/schemas/Audit"}}}
        "503": {$ref: "#/components/responses/NoCut"}
  /ops/checkpoints:
    post:
      tags: [Operations]
      operationId: takeCheckpoint
      summary: Mark a restore point on every shard at one moment
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_.:-]{0,62}$"}
            example: {name: before-upgrade}
      responses:
        "201":
          description: Every shard has the restore point.
          content: {application/json: {schema: {$ref: "#/components/schemas/Checkpoint"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409":
          description: "`checkpoint-exists`: the name has been used. `checkpoint-unsupported`: a shard cannot mark one."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NoCut"}
    get:
      tags: [Operations]
      operationId: listCheckpoints
      summary: List the last 1,000 checkpoints, newest first
      responses:
        "200":
          description: The list.
          content:
            application/json:
              schema:
                type: object
                properties:
                  checkpoints: {type: array, items: {$ref: "#/components/schemas/Checkpoint"}}
        "503": {$ref: "#/components/responses/NotApplied"}
security:
  - {}
  - bearer: []
components:
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
      description: Needed once the service has tokens. The routes under /ops need the role operator, but a monitor may read the in-doubt list.
  responses:
    Invalid:
      description: "`invalid-request`: nothing happened. `detail` names the field or header, and the cause."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    TooLarge:
      description: "`too-large`: the body has more than 4 MiB."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NotFound:
      description: "`not-found`."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NotApplied:
      description: "`not-applied`: this attempt changed nothing. Send it again after `Retry-After` seconds."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NoCut:
      description: "`not-applied`: a shard is down, or holds a branch that is in doubt. `detail` says which."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unknown:
      description: "`outcome-unknown`: the change may have been made. Send the same request again to find out."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
  schemas:
    NewAccount:
      type: object
      required: [id, currency]
      properties:
        id: {type: integer, format: int64, description: Must be in a shard's range.}
        currency: {type: string, pattern: "^[A-Za-z]{3}$"}
        openingBalance: {type: integer, format: int64, default: 0}
        overdraftLimit: {type: integer, format: int64, minimum: 0, default: 0}
    Account:
      type: object
      required: [id, currency, balance, overdraftLimit, openingBalance]
      properties:
        id: {type: integer, format: int64}
        currency: {type: string}
        balance: {type: integer, format: int64}
        overdraftLimit: {type: integer, format: int64, description: How far below zero the balance may go.}
        openingBalance: {type: integer, format: int64}
    Statement:
      type: object
      required: [entries, next]
      properties:
        entries: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        next: {type: [integer, "null"], format: int64, description: "`after` for the next page; null on the last."}
    Entry:
      type: object
      properties:
        account: {type: integer, format: int64}
        sequence: {type: integer, format: int64, description: Counts the account's entries from 1.}
        transferId: {type: string}
        leg: {type: integer, description: Counts the transfer's legs from 0.}
        counterparty: {type: integer, format: int64}
        amount: {type: integer, format: int64, description: Negative if the account paid.}
        balance: {type: integer, format: int64, description: The balance after this entry.}
        reference: {type: [string, "null"]}
        time: {type: string, format: date-time}
    Leg:
      type: object
      required: [from, to, amount]
      properties:
        from: {type: integer, format: int64}
        to: {type: integer, format: int64}
        amount: {type: integer, format: int64, minimum: 1}
    NewTransfer:
      type: object
      description: Either `from`, `to` and `amount`, or `legs`, which apply in order, all or none.
      properties:
        from: {type: integer, format: int64}
        to: {type: integer, format: int64}
        amount: {type: integer, format: int64, minimum: 1}
        legs: {type: array, minItems: 1, maxItems: 100, items: {$ref: "#/components/schemas/Leg"}}
        reference: {type: string, maxLength: 255}
    Transfer:
      type: object
      required: [id, legs, time]
      properties:
        id: {type: string}
        status: {type: string, enum: [COMMITTED, COMMITTING, REFUSED], description: Absent in the in-doubt list.}
        from: {type: integer, format: int64, description: Only if there is one leg.}
        to: {type: integer, format: int64, description: Only if there is one leg.}
        amount: {type: integer, format: int64, description: Only if there is one leg.}
        legs: {type: array, items: {$ref: "#/components/schemas/Leg"}}
        reference: {type: string}
        key: {type: string}
        time: {type: string, format: date-time}
        code: {type: string, description: Only if refused.}
        detail: {type: string, description: Only if refused.}
    Bulk:
      type: object
      required: [transfers]
      properties:
        transfers:
          type: array
          maxItems: 5000
          items:
            allOf:
              - $ref: "#/components/schemas/NewTransfer"
              - type: object
                properties:
                  key: {type: string, minLength: 1, maxLength: 255}
    BulkResults:
      type: object
      required: [results]
      properties:
        results:
          type: array
          items:
            type: object
            required: [httpStatus, replayed]
            properties:
              httpStatus: {type: integer, description: What the transfer would have got on its own.}
              key: {type: string}
              id: {type: string}
              status: {type: string, enum: [COMMITTED, COMMITTING]}
              code: {type: string}
              detail: {type: string}
              replayed: {type: boolean}
    InDoubt:
      type: object
      required: [transactions, unreachable, foreign]
      properties:
        transactions: {type: array, items: {$ref: "#/components/schemas/Transaction"}}
        unreachable:
          type: array
          description: Databases that could not be looked at, and may hold more.
          items: {type: string}
        foreign:
          type: array
          description: Prepared transactions of other software.
          items:
            type: object
            properties:
              database: {type: string}
              gid: {type: string}
              ageSeconds: {type: integer, format: int64}
    Transaction:
      type: object
      properties:
        id: {type: string}
        state: {type: string, enum: [COMMITTING, ABORTING, AWAITING_OUTER, BLOCKED, DAMAGED]}
        decision: {type: string, enum: [COMMIT, ABORT, UNKNOWN]}
        ageSeconds: {type: integer, format: int64}
        advice: {type: string}
        branches:
          type: array
          items:
            type: object
            properties:
              database: {type: string}
              state: {type: string, enum: [PREPARED, COMMITTED, ROLLED_BACK, ENDED, UNREACHABLE]}
              gid: {type: string, description: The name that the database itself shows.}
        allBranchesListed: {type: boolean, description: False if it may have had a branch that never prepared.}
        transfers: {type: array, description: Empty if not known., items: {$ref: "#/components/schemas/Transfer"}}
        accounts: {type: array, description: As far as known., items: {type: integer, format: int64}}
    Ruling:
      type: object
      required: [outcome, reason]
      properties:
        outcome: {type: string, enum: [COMMIT, ABORT]}
        reason: {type: string, minLength: 1, maxLength: 1000}
        participants:
          type: array
          description: The databases that it used. A commit needs them unless `allBranchesListed` is true.
          items: {type: string}
    Resolution:
      type: object
      properties:
        id: {type: string}
        state: {type: string, description: What the transaction was listed as.}
        outcome: {type: string, enum: [COMMIT, ABORT]}
        operator: {type: string}
        reason: {type: string}
        writtenOff: {type: array, description: Databases whose branches were given up., items: {type: string}}
        time: {type: string, format: date-time}
    Audit:
      type: object
      required: [balanced, totals, problems, problemCount, accounts, transfers, pauseMillis]
      properties:
        balanced: {type: boolean}
        totals:
          type: object
          description: For each currency, the sums `balance` and `opening`. They can exceed 64 bits.
        problems: {type: array, description: The first 100., items: {type: string}}
        problemCount: {type: integer, format: int64}
        accounts: {type: integer, format: int64}
        transfers: {type: integer, format: int64, description: With the refusals that are stored under a key.}
        pauseMillis: {type: number, description: The longest pause of commits across shards.}
    Checkpoint:
      type: object
      required: [name, time, restorePoints]
      properties:
        name: {type: string}
        time: {type: string, format: date-time}
        restorePoints:
          type: object
          description: By shard, the position in its write-ahead log.
    Problem:
      type: object
      required: [type, title, status, code, detail]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        code: {type: string, description: Stable. Programs should go by this.}
        detail: {type: string}
        id: {type: string, description: The transfer to look up.}
