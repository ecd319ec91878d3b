BEGIN TRANSACTION;
CREATE TABLE abandoned_arm_v2 (
	abandoned_reason VARCHAR(255), 
	id INTEGER NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	time_abandoned INTEGER NOT NULL, 
	trial_id INTEGER NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(trial_id) REFERENCES trial_v2 (id)
);
CREATE TABLE analysis_card_v2 (
	id INTEGER NOT NULL, 
	experiment_id INTEGER NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	timestamp INTEGER NOT NULL, 
	parent_id INTEGER, 
	"order" INTEGER, 
	title VARCHAR(255), 
	subtitle TEXT, 
	dataframe_json TEXT(4294967295), 
	blob TEXT(4294967295), 
	blob_annotation VARCHAR(100), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(parent_id) REFERENCES analysis_card_v2 (id)
);
CREATE TABLE arm_v2 (
	generator_run_id INTEGER NOT NULL, 
	id INTEGER NOT NULL, 
	name VARCHAR(100), 
	parameters TEXT NOT NULL, 
	weight FLOAT NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id)
);
INSERT INTO "arm_v2" VALUES(1,1,'0_0','{"heat": 3.0, "time": 0.0}',1.0);
INSERT INTO "arm_v2" VALUES(2,2,'1_0','{"heat": 0.0, "time": 2.0}',1.0);
INSERT INTO "arm_v2" VALUES(3,3,'2_0','{"heat": 0.0, "time": 0.0}',1.0);
INSERT INTO "arm_v2" VALUES(4,4,'3_0','{"heat": 3.0, "time": 2.0}',1.0);
INSERT INTO "arm_v2" VALUES(5,5,'4_0','{"heat": 2.0, "time": 1.0}',1.0);
INSERT INTO "arm_v2" VALUES(6,6,'5_0','{"heat": 1.0, "time": 2.0}',1.0);
INSERT INTO "arm_v2" VALUES(7,7,'6_0','{"heat": 2.0, "time": 2.0}',1.0);
CREATE TABLE auxiliary_experiments (
	source_experiment_id INTEGER NOT NULL, 
	target_experiment_id INTEGER NOT NULL, 
	purpose VARCHAR(255) NOT NULL, 
	is_active BOOLEAN NOT NULL, 
	properties TEXT, 
	time INTEGER NOT NULL, 
	PRIMARY KEY (source_experiment_id, target_experiment_id, purpose), 
	FOREIGN KEY(source_experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(target_experiment_id) REFERENCES experiment_v2 (id)
);
CREATE TABLE data_v2 (
	id INTEGER NOT NULL, 
	data_json TEXT(4294967295) NOT NULL, 
	description VARCHAR(255), 
	experiment_id INTEGER, 
	time_created BIGINT NOT NULL, 
	trial_index INTEGER, 
	generation_strategy_id INTEGER, 
	structure_metadata_json TEXT(4294967295), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generation_strategy_id) REFERENCES generation_strategy (id)
);
INSERT INTO "data_v2" VALUES(1,'{"trial_index":{"0":0},"arm_name":{"0":"0_0"},"metric_name":{"0":"strength"},"metric_signature":{"0":"strength"},"mean":{"0":3.0},"sem":{"0":null},"step":{"0":null}}',NULL,1,0,0,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":0},\"arm_name\":{\"0\":\"0_0\"},\"metric_name\":{\"0\":\"strength\"},\"metric_signature\":{\"0\":\"strength\"},\"mean\":{\"0\":3.0},\"sem\":{\"0\":null},\"step\":{\"0\":null}}"}}');
INSERT INTO "data_v2" VALUES(2,'{"trial_index":{"0":1},"arm_name":{"0":"1_0"},"metric_name":{"0":"strength"},"metric_signature":{"0":"strength"},"mean":{"0":20.0},"sem":{"0":null},"step":{"0":null}}',NULL,1,0,1,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":1},\"arm_name\":{\"0\":\"1_0\"},\"metric_name\":{\"0\":\"strength\"},\"metric_signature\":{\"0\":\"strength\"},\"mean\":{\"0\":20.0},\"sem\":{\"0\":null},\"step\":{\"0\":null}}"}}');
INSERT INTO "data_v2" VALUES(3,'{"trial_index":{"0":2},"arm_name":{"0":"2_0"},"metric_name":{"0":"strength"},"metric_signature":{"0":"strength"},"mean":{"0":0.0},"sem":{"0":null},"step":{"0":null}}',NULL,1,0,2,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":2},\"arm_name\":{\"0\":\"2_0\"},\"metric_name\":{\"0\":\"strength\"},\"metric_signature\":{\"0\":\"strength\"},\"mean\":{\"0\":0.0},\"sem\":{\"0\":null},\"step\":{\"0\":null}}"}}');
INSERT INTO "data_v2" VALUES(4,'{"trial_index":{"0":3},"arm_name":{"0":"3_0"},"metric_name":{"0":"strength"},"metric_signature":{"0":"strength"},"mean":{"0":23.0},"sem":{"0":null},"step":{"0":null}}',NULL,1,0,3,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":3},\"arm_name\":{\"0\":\"3_0\"},\"metric_name\":{\"0\":\"strength\"},\"metric_signature\":{\"0\":\"strength\"},\"mean\":{\"0\":23.0},\"sem\":{\"0\":null},\"step\":{\"0\":null}}"}}');
INSERT INTO "data_v2" VALUES(5,'{"trial_index":{"0":4},"arm_name":{"0":"4_0"},"metric_name":{"0":"strength"},"metric_signature":{"0":"strength"},"mean":{"0":12.0},"sem":{"0":null},"step":{"0":null}}',NULL,1,0,4,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":4},\"arm_name\":{\"0\":\"4_0\"},\"metric_name\":{\"0\":\"strength\"},\"metric_signature\":{\"0\":\"strength\"},\"mean\":{\"0\":12.0},\"sem\":{\"0\":null},\"step\":{\"0\":null}}"}}');
INSERT INTO "data_v2" VALUES(6,'{"trial_index":{"0":5},"arm_name":{"0":"5_0"},"metric_name":{"0":"strength"},"metric_signature":{"0":"strength"},"mean":{"0":21.0},"sem":{"0":null},"step":{"0":null}}',NULL,1,0,5,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":5},\"arm_name\":{\"0\":\"5_0\"},\"metric_name\":{\"0\":\"strength\"},\"metric_signature\":{\"0\":\"strength\"},\"mean\":{\"0\":21.0},\"sem\":{\"0\":null},\"step\":{\"0\":null}}"}}');
INSERT INTO "data_v2" VALUES(7,'{"trial_index":{"0":6},"arm_name":{"0":"6_0"},"metric_name":{"0":"strength"},"metric_signature":{"0":"strength"},"mean":{"0":22.0},"sem":{"0":null},"step":{"0":null}}',NULL,1,0,6,NULL,'{"df": {"__type": "DataFrame", "value": "{\"trial_index\":{\"0\":6},\"arm_name\":{\"0\":\"6_0\"},\"metric_name\":{\"0\":\"strength\"},\"metric_signature\":{\"0\":\"strength\"},\"mean\":{\"0\":22.0},\"sem\":{\"0\":null},\"step\":{\"0\":null}}"}}');
CREATE TABLE experiment_v2 (
	description VARCHAR(255), 
	experiment_type INTEGER, 
	id INTEGER NOT NULL, 
	is_test BOOLEAN NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	properties TEXT, 
	status_quo_name VARCHAR(100), 
	status_quo_parameters TEXT, 
	time_created INTEGER NOT NULL, 
	status SMALLINT, 
	default_trial_type VARCHAR(100), 
	default_data_type SMALLINT, 
	auxiliary_experiments_by_purpose TEXT, 
	PRIMARY KEY (id)
);
INSERT INTO "experiment_v2" VALUES(NULL,NULL,1,0,'stored','{"owners": [null]}',NULL,NULL,1798007647,NULL,NULL,1,'{}');
CREATE TABLE generation_strategy (
	id INTEGER NOT NULL, 
	name VARCHAR(100) NOT NULL, 
	steps VARCHAR(4096) NOT NULL, 
	curr_index INTEGER, 
	experiment_id INTEGER, 
	nodes VARCHAR(4096), 
	curr_node_name VARCHAR(100), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id)
);
INSERT INTO "generation_strategy" VALUES(1,'SpaceFilling+BAX','[]',-1,1,'[{"__type": "BotorchBaxStartNode", "name": "SpaceFilling", "transition_criteria": [{"threshold": 5, "transition_to": "BAX", "only_in_statuses": [{"__type": "TrialStatus", "name": "COMPLETED"}], "not_in_statuses": null, "use_all_trials_in_exp": true, "continue_trial_generation": false, "count_only_trials_with_data": false, "__type": "MinTrials"}], "pausing_criteria": [], "version": 1, "content": "{\"dict\":[]}"}, {"__type": "BotorchBaxNode", "name": "BAX", "transition_criteria": [], "pausing_criteria": [], "version": 1, "content": "{\"dict\":[[\"algorithm\",{\"algorithm\":{\"class\":\"TopK\",\"settings\":{\"dict\":[[\"candidates\",{\"tensor\":{\"array\":[\"float64\",[12,2],[0.0,0.0,0.0,1.0,0.0,2.0,1.0,0.0,1.0,1.0,1.0,2.0,2.0,0.0,2.0,1.0,2.0,2.0,3.0,0.0,3.0,1.0,3.0,2.0]]}}],[\"k\",2],[\"maximize\",true],[\"score\",null]]}}}],[\"parameters\",null],[\"metrics\",null],[\"method\",\"auto\"],[\"seed\",0],[\"pool\",\"algorithm\"],[\"noise\",null],[\"num_initial\",5],[\"num_samples\",null],[\"tolerance\",null]]}"}]','BAX');
CREATE TABLE generator_run_v2 (
	best_arm_name VARCHAR(100), 
	best_arm_parameters TEXT, 
	best_arm_predictions VARCHAR(4096), 
	generator_run_type INTEGER, 
	id INTEGER NOT NULL, 
	"index" INTEGER, 
	model_predictions VARCHAR(4096), 
	time_created INTEGER NOT NULL, 
	trial_id INTEGER, 
	weight FLOAT, 
	fit_time FLOAT, 
	gen_time FLOAT, 
	model_key VARCHAR(100), 
	model_kwargs TEXT, 
	bridge_kwargs TEXT, 
	gen_metadata TEXT, 
	model_state_after_gen TEXT, 
	generation_strategy_id INTEGER, 
	candidate_metadata_by_arm_signature TEXT, 
	generation_node_name VARCHAR(100), 
	suggested_experiment_status SMALLINT, 
	PRIMARY KEY (id), 
	FOREIGN KEY(trial_id) REFERENCES trial_v2 (id), 
	FOREIGN KEY(generation_strategy_id) REFERENCES generation_strategy (id)
);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,1,NULL,NULL,1798007647,1,NULL,NULL,3.06310399992071324959e-03,'SpaceFilling',NULL,NULL,NULL,NULL,1,NULL,'SpaceFilling',NULL);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,2,NULL,NULL,1798007647,2,NULL,NULL,4.36733000015010475181e-03,'SpaceFilling',NULL,NULL,NULL,NULL,1,NULL,'SpaceFilling',NULL);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,3,NULL,NULL,1798007648,3,NULL,NULL,5.89730800038523739203e-03,'SpaceFilling',NULL,NULL,NULL,NULL,1,NULL,'SpaceFilling',NULL);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,4,NULL,NULL,1798007648,4,NULL,NULL,5.24958400001196423545e-03,'SpaceFilling',NULL,NULL,NULL,NULL,1,NULL,'SpaceFilling',NULL);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,5,NULL,NULL,1798007648,5,NULL,NULL,6.86451199999282835051e-03,'SpaceFilling',NULL,NULL,NULL,NULL,1,NULL,'SpaceFilling',NULL);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,6,NULL,NULL,1798007648,6,NULL,NULL,5.86371630001849553082e-02,'BAX',NULL,NULL,NULL,NULL,1,NULL,'BAX',NULL);
INSERT INTO "generator_run_v2" VALUES(NULL,NULL,NULL,NULL,7,NULL,NULL,1798007649,7,NULL,NULL,5.06108930003392742946e-02,'BAX',NULL,NULL,NULL,NULL,1,NULL,'BAX',NULL);
CREATE TABLE metric_v2 (
	experiment_id INTEGER, 
	generator_run_id INTEGER, 
	id INTEGER NOT NULL, 
	lower_is_better BOOLEAN, 
	intent VARCHAR(100) NOT NULL, 
	metric_type INTEGER NOT NULL, 
	name VARCHAR(255) NOT NULL, 
	properties TEXT, 
	signature VARCHAR(255) NOT NULL, 
	minimize BOOLEAN, 
	op SMALLINT, 
	bound FLOAT, 
	relative BOOLEAN, 
	trial_type VARCHAR(100), 
	canonical_name VARCHAR(100), 
	scalarized_objective_id INTEGER, 
	scalarized_objective_weight FLOAT, 
	scalarized_outcome_constraint_id INTEGER, 
	scalarized_outcome_constraint_weight FLOAT, 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id), 
	FOREIGN KEY(scalarized_objective_id) REFERENCES metric_v2 (id), 
	FOREIGN KEY(scalarized_outcome_constraint_id) REFERENCES metric_v2 (id)
);
INSERT INTO "metric_v2" VALUES(1,NULL,2,0,'objective',8,'strength','{"name": "strength", "lower_is_better": false, "properties": {}, "signature_override": null}','strength',0,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE parameter_constraint_v2 (
	bound FLOAT NOT NULL, 
	constraint_dict VARCHAR(4096) NOT NULL, 
	experiment_id INTEGER, 
	id INTEGER NOT NULL, 
	generator_run_id INTEGER, 
	type SMALLINT NOT NULL, 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id)
);
CREATE TABLE parameter_v2 (
	domain_type SMALLINT NOT NULL, 
	experiment_id INTEGER, 
	id INTEGER NOT NULL, 
	generator_run_id INTEGER, 
	name VARCHAR(100) NOT NULL, 
	parameter_type SMALLINT NOT NULL, 
	is_fidelity BOOLEAN, 
	target_value VARCHAR(4096), 
	backfill_value VARCHAR(4096), 
	default_value VARCHAR(4096), 
	digits INTEGER, 
	step_size FLOAT, 
	log_scale BOOLEAN, 
	lower FLOAT, 
	upper FLOAT, 
	choice_values VARCHAR(4096), 
	is_ordered BOOLEAN, 
	is_task BOOLEAN, 
	dependents VARCHAR(4096), 
	fixed_value VARCHAR(4096), 
	expression_str VARCHAR(4294967295), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(generator_run_id) REFERENCES generator_run_v2 (id)
);
INSERT INTO "parameter_v2" VALUES(1,1,1,NULL,'heat',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,3.0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "parameter_v2" VALUES(1,1,2,NULL,'time',2,0,NULL,NULL,NULL,NULL,NULL,0,0.0,2.0,NULL,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE runner (
	id INTEGER NOT NULL, 
	experiment_id INTEGER, 
	properties TEXT(4294967295), 
	runner_type INTEGER NOT NULL, 
	trial_id INTEGER, 
	trial_type VARCHAR(100), 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id), 
	FOREIGN KEY(trial_id) REFERENCES trial_v2 (id)
);
CREATE TABLE trial_v2 (
	abandoned_reason VARCHAR(100), 
	failed_reason VARCHAR(100), 
	deployed_name VARCHAR(100), 
	experiment_id INTEGER NOT NULL, 
	id INTEGER NOT NULL, 
	"index" INTEGER NOT NULL, 
	is_batched BOOLEAN NOT NULL, 
	num_arms_created INTEGER NOT NULL, 
	ttl_seconds INTEGER, 
	run_metadata TEXT(4294967295), 
	stop_metadata TEXT, 
	status SMALLINT NOT NULL, 
	status_quo_name VARCHAR(100), 
	time_completed INTEGER, 
	time_created INTEGER NOT NULL, 
	time_staged INTEGER, 
	time_run_started INTEGER, 
	trial_type VARCHAR(100), 
	properties TEXT, 
	PRIMARY KEY (id), 
	FOREIGN KEY(experiment_id) REFERENCES experiment_v2 (id)
);
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,1,0,0,1,NULL,'{}','{}',3,NULL,1798007647,1798007647,NULL,1798007647,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,2,1,0,1,NULL,'{}','{}',3,NULL,1798007648,1798007647,NULL,1798007647,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,3,2,0,1,NULL,'{}','{}',3,NULL,1798007648,1798007648,NULL,1798007648,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,4,3,0,1,NULL,'{}','{}',3,NULL,1798007648,1798007648,NULL,1798007648,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,5,4,0,1,NULL,'{}','{}',3,NULL,1798007648,1798007648,NULL,1798007648,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,6,5,0,1,NULL,'{}','{}',3,NULL,1798007648,1798007648,NULL,1798007648,NULL,'{}');
INSERT INTO "trial_v2" VALUES(NULL,NULL,NULL,1,7,6,0,1,NULL,'{}','{}',3,NULL,1798007649,1798007649,NULL,1798007649,NULL,'{}');
CREATE INDEX ix_trial_v2_index ON trial_v2 ("index");
COMMIT;
