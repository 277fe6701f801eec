CREATE TABLE purchase (id int PRIMARY KEY, code varchar(20) UNIQUE);
